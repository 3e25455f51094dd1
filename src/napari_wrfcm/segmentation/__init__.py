"""``segment``, from its arguments to its result. Start at ``segmenter.py``.

request, scene   the arguments, checked
sampling         the part of a large image that is measured
prepared         the sample, smoothed and in units of its noise
fit              what the classes are: a ``class_model``, which users can save
adapt            this image's bias field and parameters, under a model
predict          the memberships of any tile
tiling, outputs  the whole ``result``, with its ``warnings``
"""
