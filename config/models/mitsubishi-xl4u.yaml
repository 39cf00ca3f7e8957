extend: mitsubishi-common
name: XL4U
grade: specification
