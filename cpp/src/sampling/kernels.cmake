# Adds the kernels, compiled once per instruction set, to the mrivox target.
