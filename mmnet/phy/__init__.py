"""The physics: arrays, channels, combiners, precoders and rates.

Two conventions hold throughout. The last axis of an array is the interval, so that the small
matrices of a cell are worked on for a whole block at once; `subbands` adds to that. Amplitudes are
scaled so that the transmit power and the noise are both 1: a squared channel is an SNR.
"""
