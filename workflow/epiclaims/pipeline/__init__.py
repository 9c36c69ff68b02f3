"""The build: its jobs, what each depends on, and the stages that the rules call."""
