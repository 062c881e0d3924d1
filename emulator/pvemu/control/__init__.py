"""The real-time loop, its control laws, its clocks and its safety."""
