"""Reading and validating study files and the workflow's configuration."""
