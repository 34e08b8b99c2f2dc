"""The objective of `refined`: the least sum-interference at the count and the rates of DPH."""
