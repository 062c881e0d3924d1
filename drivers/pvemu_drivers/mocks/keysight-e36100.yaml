# Written by: pvemu sim --driver keysight-e36100 --pyvisa-sim FILE
spec: "1.1"
devices:
  supply:
    eom: {"ASRL INSTR": {"q": "\n", "r": "\n"}}
    delimiter: ";"
    error:
      error_queue:
        - {"q": "SYST:ERR?", "default": "0,\"No error\"", "command_error": "-113,\"Undefined header\""}
    dialogues:
      - {"q": "*IDN?", "r": "Keysight Technologies,E36106B,SIMULATED,1.0.0"}
      - {"q": "SYST:REM"}
      - {"q": "OUTP:PROT:CLE"}
      - {"q": "*CLS"}
      - {"q": "CURR:PROT:STAT OFF"}
      - {"q": "VOLT:PROT:STAT ON"}
      - {"q": "SYST:LOC"}
      - {"q": "MEAS:CURR?", "r": "0.0000"}
      - {"q": "VOLT? MAX", "r": "600.0000"}
      - {"q": "CURR? MAX", "r": "40.0000"}
      - {"q": "VOLT:PROT:TRIP?", "r": "0"}
    properties:
      output:
        default: "OFF"
        getter: {"q": "OUTP?", "r": "{}"}
        setter: {"q": "OUTP {}"}
        specs: {"type": "str", "valid": ["ON", "OFF"]}
      volts:
        default: 0
        setter: {"q": "VOLT {}"}
        specs: {"type": "float", "min": 0, "max": 600.0}
        getter: {"q": "MEAS:VOLT?", "r": "{0:.4f}"}
      amps:
        default: 0
        setter: {"q": "CURR {}"}
        specs: {"type": "float", "min": 0, "max": 40.0}
      trip_volts:
        default: 0
        setter: {"q": "VOLT:PROT {}"}
        specs: {"type": "float", "min": 0, "max": 660.0}
resources:
  ASRL1::INSTR: {"device": "supply"}
