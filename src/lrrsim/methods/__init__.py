"""Study effects and the 20 methods: arrays in, arrays out. Imports nothing else of lrrsim."""
