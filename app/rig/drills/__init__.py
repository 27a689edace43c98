"""The fault campaign: real runner processes against a simulated rig that is made to fail."""
