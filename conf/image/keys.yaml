# How to read an image, for every geometry that takes one. Null: guessed.
walls: null  # light or dark
threshold: null  # the grey value between walls and pores, on the file's own scale
gap: null  # close gaps in walls up to this many pixels; 0: none
crop: null  # [left, top, right, bottom] pixels to cut away, such as a scale bar
slice: null  # of a stack, from 0
insist: null  # true: solve a tracing or a network file that seems to be no sound foam
raw: null  # true: take the greys as they are, with no smoothing, evening out, faint walls or retouching
