"""The statistics of SSMimpute: arrays in, arrays out. Internal; scripts use `ssmimpute`."""
