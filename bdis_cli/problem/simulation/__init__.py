"""A function of a random generator, as a function of standard normals.

Each number that it draws is a quantile of a normal of its own, given the earlier draws. Which
normal goes to which draw is learnt from a few trial runs. A draw that is left without one is
pseudo-random, so a poor match costs accuracy and never biases the mean.
"""
