"""What the detectors on staff share: who is compared with whom, and how evidence is weighed."""
