"""One module a command. Each holds a Typer `app` that `dcpdlab.cli` mounts."""
