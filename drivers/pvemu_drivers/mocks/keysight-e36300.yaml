# Written by: pvemu sim --driver keysight-e36300 --pyvisa-sim FILE
spec: "1.1"
devices:
  supply:
    eom: {"ASRL INSTR": {"q": "\n", "r": "\n"}}
    delimiter: ";"
    error:
      error_queue:
        - {"q": "SYST:ERR?", "default": "0,\"No error\"", "command_error": "-113,\"Undefined header\""}
    dialogues:
      - {"q": "*IDN?", "r": "Keysight Technologies,E36313A,SIMULATED,2.1.0"}
      - {"q": "INST:NSEL 1"}
      - {"q": "SYST:REM"}
      - {"q": "OUTP:PROT:CLE"}
      - {"q": "*CLS"}
      - {"q": "CURR:PROT:STAT OFF"}
      - {"q": "SYST:LOC"}
      - {"q": "OUTP:TRAC OFF"}
      - {"q": "OUTP:COUP:CHAN NONE"}
      - {"q": "VOLT:MODE FIX"}
      - {"q": "CURR:MODE FIX"}
      - {"q": "VOLT:PROT:STAT ON"}
      - {"q": "MEAS:CURR? (@1)", "r": "0.0000"}
      - {"q": "VOLT? MAX", "r": "600.0000"}
      - {"q": "CURR? MAX", "r": "40.0000"}
      - {"q": "VOLT:PROT:TRIP?", "r": "0"}
      - {"q": "CURR:PROT:TRIP?", "r": "0"}
    properties:
      output:
        default: "OFF"
        getter: {"q": "OUTP? (@1)", "r": "{}"}
        setter: {"q": "OUTP {}, (@1)"}
        specs: {"type": "str", "valid": ["ON", "OFF"]}
      volts:
        default: 0
        setter: {"q": "VOLT {}, (@1)"}
        specs: {"type": "float", "min": 0, "max": 600.0}
        getter: {"q": "MEAS:VOLT? (@1)", "r": "{0:.4f}"}
      amps:
        default: 0
        setter: {"q": "CURR {}, (@1)"}
        specs: {"type": "float", "min": 0, "max": 40.0}
      trip_volts:
        default: 0
        setter: {"q": "VOLT:PROT {}"}
        specs: {"type": "float", "min": 0, "max": 660.0}
resources:
  ASRL1::INSTR: {"device": "supply"}
