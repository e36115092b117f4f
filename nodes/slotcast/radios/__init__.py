"""Who hears what, and with what chance. A radio is one module behind `base.Radio`. No I/O."""
