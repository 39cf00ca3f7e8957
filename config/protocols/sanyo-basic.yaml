# Sanyo and Eiki units with basic commands such as C05. Their replies are judged in C.
name: sanyo-basic
native: sanyo-basic
request: {end: "\r"}
reply: {end: "\r"}
address: {format: "A{}", digits: 3, all: AFFF}
some_reads: "CR{...}"
bad_request: "?"
examples:
  - {command: C05, request: "C05\r", reply: "\x06\r", means: done}
  - {command: CR0, address: 2, request: "A002CR0\r", reply: "80\r", means: data, data: "80"}
