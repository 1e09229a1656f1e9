# A liquid lens between two other liquids, with the energy of Boyer and Lapuerta.
# The lens is c, the upper liquid a, and the lower one b. Its angles follow from the three tensions.
mesh:
  cells: [128, 96]
  size: [1, 0.75]
fields:
  a:
    kappa: {a: 3/4*eps*(Sa + Sb), c: 3/4*eps*Sb}
    mobility: {a: (1 - S/Sa)/Sa, c: -S/(Sa*Sc)}
    initial: {expression: (1 - drop)*(1 + tanh(2*(y - 0.375)/eps))/2}
  c:
    kappa: 3/4*eps*(Sc + Sb)
    mobility: (1 - S/Sc)/Sc
    initial: {expression: drop}
model:
  parameters:
    eps: 0.03
    sigma_ab: 1
    sigma_ac: 0.8
    sigma_bc: 1.2
    # The spreading coefficients, with their signs reversed. All must be positive.
    Sa: sigma_ab + sigma_ac - sigma_bc
    Sb: sigma_ab + sigma_bc - sigma_ac
    Sc: sigma_ac + sigma_bc - sigma_ab
    S: 1/(1/Sa + 1/Sb + 1/Sc)
  definitions:
    b: 1 - a - c
    drop: (1 + tanh(2*(0.18 - sqrt((x - 0.5)^2 + (y - 0.375)^2))/eps))/2
  free_energy: 6/eps*(Sa*a^2*(1 - a)^2 + Sb*b^2*(1 - b)^2 + Sc*c^2*(1 - c)^2)
time:
  end: 0.1
output:
  per_decade: 1
