# Sanyo and Eiki units that also have the expand commands, such as CF BRIGHT 032.
extend: sanyo-basic
name: sanyo-expand
native: sanyo-expand
examples:
  - {command: CF BRIGHT 032, request: "CF BRIGHT 032\r", reply: "000\r", means: done}
  - {command: CR BRIGHT, request: "CR BRIGHT\r", reply: "000 032\r", means: data, data: "032"}
  - {command: CF BRIGHT 099, request: "CF BRIGHT 099\r", reply: "102\r", means: refused}
