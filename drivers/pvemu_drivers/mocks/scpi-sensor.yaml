# The generic SCPI sensor. The SIM commands change what it reads.
spec: "1.1"
devices:
  instrument:
    eom: {"ASRL INSTR": {"q": "\n", "r": "\n"}}
    error:
      error_queue:
        - {"q": "SYST:ERR?", "default": "+0,\"No error\"", "command_error": "-113,\"Undefined header\""}
    dialogues:
      - {"q": "*IDN?", "r": "pvemu,Simulated sensor,0,1.0"}
    properties:
      irradiance:
        default: 800
        getter: {"q": "MEAS:IRR?", "r": "{:+.6E}"}
        setter: {"q": "SIM:IRR {}"}
        specs: {"type": "float", "min": -50, "max": 2000}
      cell_temp:
        default: 45
        getter: {"q": "MEAS:TEMP?", "r": "{:+.6E}"}
        setter: {"q": "SIM:TEMP {}"}
        specs: {"type": "float", "min": -60, "max": 120}
resources:
  ASRL1::INSTR: {"device": "instrument"}
