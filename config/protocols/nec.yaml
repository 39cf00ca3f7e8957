# A frame is class, command, unit id, model code and length in 4 and 12 bits, data, and the sum of
# all that. A reply has the command's class plus 20, or plus A0 for a refusal.
name: nec
encoding: hex
request:
  # No byte marks the start. Commands of class 0 are 80 or above, which rules out a run of zeros.
  begins: ["00 {[89A-F]}", "0{[1-3]}"]
  length: {at: 3, bits: 12, plus: 6, max: 123}
  checksum: {type: sum}
reply:
  begins: "{[2A]}{[0-3]}"
  length: {at: 3, bits: 12, plus: 6, max: 128}
  checksum: {type: sum}
some_reads: ["008{[158]}{...}", "00BF{...}", "00C0{...}", "00D0{...}", "021C{...}",
             "022{[028]}{...}", "030{[45]}{...}", "038{[AC]}{...}", "039{[56A]}{...}", "03B0{...}"]
parts: "0{class?}{name?2}{...}"
# A client may fill in the unit id and model code, which model files leave as zeros.
respell: {from: "{head?4}{?3}{rest}", to: "{head}000{rest}"}
replies:
  - {for: read, match: "2{class}{name}{?6}{data}", means: data}
  - {for: unlisted, match: "2{class}{name}{?6}", means: done}
  - {for: unlisted, match: "2{class}{name}{?6}{data}", means: data}
  # Some writes report failure as a nonzero result inside a frame of the success class.
  - {match: "2{class}{name}{?6}{code}", code: "{...}{[1-9A-F]}{...}", means: declined,
     reason: the command failed}
  - {match: "2{class}{name}{...}", means: done}
  - {match: &refusal "A{class}{name}{?6}{code?4}", code: "0000", means: refused,
     error: unsupported, reason: it does not know the command}
  - {match: *refusal, code: "0001", means: refused, error: unsupported,
     reason: this model lacks the command}
  - {match: *refusal, code: "0100", means: refused, error: invalid_value,
     reason: the value is out of range}
  - {match: *refusal, code: "0101", means: refused, error: invalid_value,
     reason: it has no such input}
  - {match: *refusal, code: "0203", means: declined, error: wrong_state,
     reason: this cannot be set at present}
  - {match: *refusal, code: "0207", means: declined, error: wrong_state, reason: it has no signal}
  - {match: *refusal, code: 020D, means: declined, error: wrong_state,
     reason: not in its present power state}
  - {match: *refusal, code: 020E, means: declined, reason: the command failed}
  - {match: *refusal, code: 020F, means: refused, reason: the command is not permitted}
  - {match: *refusal, code: "030{[0-2]}", means: refused, reason: the adjustment failed}
  - {match: *refusal, means: refused, reason: with a code that is not known}
  - {match: "A{class}{name}{...}", means: unexpected}
  - {match: "{...}", means: unsolicited}
# It answers as the unit with id 1 and model code 1. The length, 000 here, is filled in.
simulator:
  - {when: data, send: "2{class}{name} 01 1000 {data}"}
  - {when: done, command: ["0203{...}", "0198{...}", "0218{...}"],
     send: "2{class}{name} 01 1000 00"}
  - {when: done, command: "0310{...}", send: "2{class}{name} 01 1000 0000"}
  - {when: done, send: "2{class}{name} 01 1000"}
  - {when: not_now, send: "A{class}{name} 01 1000 020D"}
  - {when: later, send: "A{class}{name} 01 1000 0203"}
  - {when: [bad_value, at_limit], send: "A{class}{name} 01 1000 0100"}
  - {when: wrong_pin, send: "A{class}{name} 01 1000 020F"}
  - {when: unknown, send: "A{class}{name} 01 1000 0000"}
examples:
  - {command: "0200000000", request: 02 00 00 00 00 02, reply: 22 00 01 10 00 33, means: done}
  - command: 020300000201A1
    request: 02 03 00 00 02 01 A1 A9
    reply: A2 03 01 10 02 02 0D C7
    means: declined
  - command: "03960000020001"
    request: 03 96 00 00 02 00 01 9C
    reply: 23 96 01 10 06 00 01 C0 65 52 00 48
    means: data
    data: 00 01 C0 65 52 00
