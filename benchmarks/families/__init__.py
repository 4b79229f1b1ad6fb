"""The Tweedie and sinh-arcsinh families beside mgcv, and known errors beside brms."""
