# A 34401A on a 0.1 V reference cell at 800 W/m2, or on a Pt100 at 45 degrees C.
spec: "1.1"
devices:
  instrument:
    eom: {"GPIB INSTR": {"q": "\n", "r": "\n"}}
    error:
      error_queue:
        - {"q": "SYST:ERR?", "default": "+0,\"No error\"", "command_error": "-113,\"Undefined header\""}
    dialogues:
      - {"q": "*IDN?", "r": "HEWLETT-PACKARD,34401A,0,simulated"}
      - {"q": "SYST:REM"}
      - {"q": "SYST:LOC"}
      - {"q": "MEAS:VOLT:DC? DEF,DEF", "r": "+8.00000000E-02"}
      - {"q": "MEAS:FRES? DEF,DEF", "r": "+1.17470406E+02"}
      - {"q": "MEAS:RES? DEF,DEF", "r": "+1.17470406E+02"}
resources:
  GPIB0::22::INSTR: {"device": "instrument"}
