"""The engines that turn counts into pictures on the CPU, and simulated captures to run them on."""
