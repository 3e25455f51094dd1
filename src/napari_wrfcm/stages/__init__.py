"""The steps of the default method: arrays in, arrays out. docs/method.md has their equations.

Measuring an image:  padding, units, noise, outliers, smoothing, bias_field
Finding its classes: histogram, guidance, partitions, score, modes
Labelling it:        tuning, WRFCM itself, edges, and then boundaries and partial_volume if the
                     edges are gradual, or likelihood and potts if they are sharp
Taught classes:      kernel_classifier, in place of those
"""
