"""Says why bursts were lost, from the spectrum and from what the receiver met."""
