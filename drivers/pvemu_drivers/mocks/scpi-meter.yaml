# The generic SCPI power analyser. SIM:POW changes what it reads.
spec: "1.1"
devices:
  instrument:
    eom: {"ASRL INSTR": {"q": "\n", "r": "\n"}}
    error:
      error_queue:
        - {"q": "SYST:ERR?", "default": "+0,\"No error\"", "command_error": "-113,\"Undefined header\""}
    dialogues:
      - {"q": "*IDN?", "r": "pvemu,Simulated power analyser,0,1.0"}
    properties:
      power:
        default: 200
        getter: {"q": "MEAS:POW?", "r": "{:+.6E}"}
        setter: {"q": "SIM:POW {}"}
        specs: {"type": "float"}
resources:
  ASRL1::INSTR: {"device": "instrument"}
