"""Study effects and the built-in methods: arrays in, arrays out."""
