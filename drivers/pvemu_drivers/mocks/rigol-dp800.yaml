# Written by: pvemu sim --driver rigol-dp800 --pyvisa-sim FILE
spec: "1.1"
devices:
  supply:
    eom: {"ASRL INSTR": {"q": "\n", "r": "\n"}}
    delimiter: ";"
    error:
      error_queue:
        - {"q": ":SYST:ERR?", "default": "0,\"No error\"", "command_error": "-113,\"Undefined header\""}
    dialogues:
      - {"q": "*IDN?", "r": "RIGOL TECHNOLOGIES,DP832,SIMULATED,00.01.11"}
      - {"q": ":INST:NSEL 1"}
      - {"q": ":SYST:REMOTE"}
      - {"q": ":OUTP:OVP:CLEAR CH1"}
      - {"q": ":OUTP:OCP:CLEAR CH1"}
      - {"q": ":OUTP:OCP OFF"}
      - {"q": ":OUTP:OVP ON"}
      - {"q": ":SYST:LOCAL"}
      - {"q": ":OUTP:TRAC CH1,OFF"}
      - {"q": ":SYST:ONOFFS OFF"}
      - {"q": ":TIMER OFF"}
      - {"q": ":DELAY OFF"}
      - {"q": ":MEAS:ALL? CH1", "r": "0.0000,0.0000,0.000"}
      - {"q": ":SOUR:VOLT? MAX", "r": "600.0000"}
      - {"q": ":SOUR:CURR? MAX", "r": "40.0000"}
      - {"q": ":OUTP:OVP:QUES?", "r": "0"}
    properties:
      output:
        default: "OFF"
        getter: {"q": ":OUTP? CH1", "r": "{}"}
        setter: {"q": ":OUTP CH1,{}"}
        specs: {"type": "str", "valid": ["ON", "OFF"]}
      volts-amps:
        default: 0
        setter: {"q": ":APPL CH1,{},{}"}
      trip_volts:
        default: 0
        setter: {"q": ":OUTP:OVP:VAL {}"}
        specs: {"type": "float", "min": 0, "max": 660.0}
resources:
  ASRL1::INSTR: {"device": "supply"}
