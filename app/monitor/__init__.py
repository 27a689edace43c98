"""The live page: a process of its own that only reads the run file. See docs/monitor.md."""
