extend: mitsubishi-common
name: XL4U
