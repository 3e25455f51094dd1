"""The wavelet frame, and the description of texture that is made of it. Arrays in, arrays out."""
