"""The `epiclaims` command."""
