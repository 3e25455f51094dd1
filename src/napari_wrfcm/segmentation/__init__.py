"""``segment``, from its arguments to its result. Start at ``segmenter.py``.

request, scene   the arguments, checked
sampling         the part of a large image that is measured
prepared         the sample, smoothed and in units of its noise
search, strokes  the starts, and what seeds on some classes say about them
fit              what the classes are: a ``class_model``, which users can save
lesson, teaching its ``texture_model``, from seeds on every class
adapt            this image's bias field and parameters, under a model
predict          the memberships of any tile
tiling, outputs  the whole ``result``, with its ``warnings``
"""
