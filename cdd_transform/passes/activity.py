def first_guess(f):
    return set(f.varying)
