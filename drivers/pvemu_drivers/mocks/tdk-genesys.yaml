# Written by: pvemu sim --driver tdk-genesys --pyvisa-sim FILE
spec: "1.1"
devices:
  supply:
    eom: {"ASRL INSTR": {"q": "\r", "r": "\r"}}
    delimiter: ";"
    error:
      response:
        command_error: "C01"
    dialogues:
      - {"q": "IDN?", "r": "LAMBDA, GEN600-40"}
      - {"q": "ADR 6", "r": "OK"}
      - {"q": "RMT REM", "r": "OK"}
      - {"q": "FLD OFF", "r": "OK"}
      - {"q": "UVL 0", "r": "OK"}
      - {"q": "RMT LOC", "r": "OK"}
      - {"q": "FLT?", "r": "0"}
    properties:
      output:
        default: "OFF"
        getter: {"q": "MODE?", "r": "{}"}
        setter: {"q": "OUT {}", "r": "OK"}
        specs: {"type": "str", "valid": ["ON", "OFF"]}
      volts:
        default: 0
        setter: {"q": "PV {}", "r": "OK"}
        specs: {"type": "float", "min": 0, "max": 600.0}
        getter: {"q": "DVC?", "r": "{0:06.3f},0,00.000,0,0,0"}
      amps:
        default: 0
        setter: {"q": "PC {}", "r": "OK"}
        specs: {"type": "float", "min": 0, "max": 40.0}
      trip_volts:
        default: 0
        setter: {"q": "OVP {}", "r": "OK"}
        specs: {"type": "float", "min": 0, "max": 660.0}
resources:
  ASRL1::INSTR: {"device": "supply"}
