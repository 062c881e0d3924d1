# A 34970A with a 0.1 V reference cell at 800 W/m2 and 45 degrees C, on channels 101 and 102.
spec: "1.1"
devices:
  instrument:
    eom: {"GPIB INSTR": {"q": "\n", "r": "\n"}}
    error:
      error_queue:
        - {"q": "SYST:ERR?", "default": "+0,\"No error\"", "command_error": "-113,\"Undefined header\""}
    dialogues:
      - {"q": "*IDN?", "r": "HEWLETT-PACKARD,34970A,0,simulated"}
      - {"q": "*CLS"}
      - {"q": "CONF:VOLT:DC (@101)"}
      - {"q": "CONF:TEMP FRTD,85,(@102)"}
      - {"q": "CONF:TEMP RTD,85,(@102)"}
      - {"q": "UNIT:TEMP C,(@102)"}
      - {"q": "FORM:READ:CHAN ON"}
      - {"q": "ROUT:SCAN (@101,102)"}
      - {"q": "READ?", "r": "+8.08000000E-02,101,+4.50000000E+01,102"}
resources:
  GPIB0::9::INSTR: {"device": "instrument"}
