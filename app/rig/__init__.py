"""Wiring for the commands that drive a rig, real or simulated."""
