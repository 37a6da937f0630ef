"""The fleet node, which plans for several robots and gives them right of way."""
