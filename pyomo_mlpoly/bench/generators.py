"""The name under which ``pyomo_mlpoly.generators`` was first released."""

from pyomo_mlpoly.generators import image_restoration, low_autocorrelation, noisy_image, random_polynomial

__all__ = ["image_restoration", "low_autocorrelation", "noisy_image", "random_polynomial"]
