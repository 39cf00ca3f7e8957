extend: panasonic-generic
protocol: {extend: panasonic, name: derived, answers_when_done: true}
