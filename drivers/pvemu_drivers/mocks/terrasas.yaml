# Written by: pvemu sim --driver terrasas --pyvisa-sim FILE
spec: "1.1"
devices:
  supply:
    eom: {"ASRL INSTR": {"q": "\r", "r": "\r"}}
    delimiter: ";"
    error:
      error_queue:
        - {"q": "SYST:ERR?", "default": "0,\"No error\"", "command_error": "-113,\"Undefined header\""}
    dialogues:
      - {"q": "*IDN?", "r": "AMETEK,TerraSAS,SIMULATED,1.9"}
      - {"q": "OUTP:PROT:CLE (@1)"}
      - {"q": "CURV:BETAparms 0, 0"}
      - {"q": "SOUR:IRR 1000, (@1)"}
      - {"q": "SOUR:EXECute (@1)"}
      - {"q": "MEAS:SCAL:VOLT:DC? (@1)", "r": "0.0000"}
      - {"q": "MEAS:SCAL:CURR:DC? (@1)", "r": "0.0000"}
    properties:
      output:
        default: "OFF"
        getter: {"q": "OUTP:STAT? (@1)", "r": "{}"}
        setter: {"q": "OUTP:STAT {}, (@1)"}
        specs: {"type": "str", "valid": ["ON", "OFF"]}
      trip_volts:
        default: 0
        setter: {"q": "SOUR:VOLT:PROT {}, (@1)"}
        specs: {"type": "float", "min": 0, "max": 660.0}
      voc-isc:
        default: 0
        setter: {"q": "CURV:VIparms {}, {}"}
      vmp-imp:
        default: 0
        setter: {"q": "CURV:MPPparms {}, {}"}
      serial:
        default: 0
        setter: {"q": "CURV:ADD \"pvemu {}\""}
      serial-5:
        default: 0
        setter: {"q": "SOUR:CURV \"pvemu {}\", (@1)"}
      serial-6:
        default: 0
        setter: {"q": "CURV:DELEte \"pvemu {}\""}
resources:
  ASRL1::INSTR: {"device": "supply"}
