"""The derivative of a static specimen without sweeps: the scattering integral of Chen, Zhao and Jordan (2007)."""
