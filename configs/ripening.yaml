# Ostwald ripening on an adaptive mesh: small drops dissolve, and feed the large ones.
# A uniform mesh would need 512 × 512 cells. With a quarter of the width, it would need 2048 × 2048.
mesh:
  cells: [16, 16]
  adapt: auto
model:
  parameters: {width: 0.008}
  definitions:
    # From the nearest drop's rim.
    distance: >-
      min(sqrt((x - 0.22)^2 + (y - 0.25)^2) - 0.075,
      sqrt((x - 0.52)^2 + (y - 0.17)^2) - 0.040,
      sqrt((x - 0.80)^2 + (y - 0.28)^2) - 0.060,
      sqrt((x - 0.47)^2 + (y - 0.50)^2) - 0.050,
      sqrt((x - 0.17)^2 + (y - 0.66)^2) - 0.045,
      sqrt((x - 0.76)^2 + (y - 0.68)^2) - 0.085,
      sqrt((x - 0.42)^2 + (y - 0.83)^2) - 0.055)
  surface_tension: 1
  interface_width: width
  mobility: 1
initial:
  # The second term is the drops' mean pressure, without which all would shrink at first.
  expression: -tanh(2*distance/width) + 1.4*width
time:
  end: 4e-3
output:
  every: 2e-4
