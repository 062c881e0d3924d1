"""PV physics: solver kernels, translation to conditions, modules and arrays. No I/O."""
