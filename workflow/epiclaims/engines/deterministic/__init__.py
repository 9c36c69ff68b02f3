"""The methods without chance: differential equations, difference equations, the midpoint rule."""
