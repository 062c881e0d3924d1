# A line sensor. pyvisa-sim cannot send unasked, so give it request = "READ".
spec: "1.1"
devices:
  instrument:
    eom: {"ASRL INSTR": {"q": "\n", "r": "\r\n"}}
    dialogues:
      - {"q": "READ", "r": "800.00,45.00"}
resources:
  ASRL1::INSTR: {"device": "instrument"}
