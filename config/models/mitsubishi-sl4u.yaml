extend: mitsubishi-common
name: SL4U
grade: specification
