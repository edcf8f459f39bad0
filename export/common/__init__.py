"""What the formats share: coarse `grids`, adaptive `meshes`, blend `masks` and the `viewer`'s frusta."""
