"""The appendices, whose renderer is made for drawing many figures that are alike."""
