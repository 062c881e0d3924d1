# Written by: pvemu sim --driver keysight-rp7900 --pyvisa-sim FILE
spec: "1.1"
devices:
  supply:
    eom: {"ASRL INSTR": {"q": "\n", "r": "\n"}}
    delimiter: ";"
    error:
      error_queue:
        - {"q": "SYST:ERR?", "default": "0,\"No error\"", "command_error": "-113,\"Undefined header\""}
    dialogues:
      - {"q": "*IDN?", "r": "Keysight Technologies,RP7952A,SIMULATED,B.03.00"}
      - {"q": "OUTP:PROT:CLE"}
      - {"q": "*CLS"}
      - {"q": "FUNC VOLT"}
      - {"q": "OUTP:PROT:WDOG ON"}
      - {"q": "OUTP:PROT:WDOG OFF"}
      - {"q": "VOLT:MODE FIX"}
      - {"q": "VOLT:RES:STAT OFF"}
      - {"q": "CURR:PROT:STAT OFF"}
      - {"q": "VOLT:PROT:LOW:STAT OFF"}
      - {"q": "MEAS:CURR?", "r": "0.0000"}
      - {"q": "VOLT? MAX", "r": "600.0000"}
      - {"q": "CURR:LIM? MAX", "r": "40.0000"}
      - {"q": "STAT:QUES:COND?", "r": "0"}
      - {"q": "STAT:QUES2:COND?", "r": "0"}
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
        setter: {"q": "CURR:LIM {}"}
        specs: {"type": "float", "min": 0, "max": 40.0}
      negative_sink_amps:
        default: 0
        setter: {"q": "CURR:LIM:NEG {}"}
      trip_volts:
        default: 0
        setter: {"q": "VOLT:PROT {}"}
        specs: {"type": "float", "min": 0, "max": 660.0}
      seconds:
        default: 0
        setter: {"q": "OUTP:PROT:WDOG:DEL {}"}
resources:
  ASRL1::INSTR: {"device": "supply"}
