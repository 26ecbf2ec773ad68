"""Learning the errors of the sensors' poses from the targets that they share.

A place in the plane is a complex number here, x + iy, so that a rotation is a product.
"""
