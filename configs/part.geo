// A plate of 2 x 1 x 0.4 with a hole through it.
SetFactory("OpenCASCADE");
length = 2; width = 1; height = 0.4; radius = 0.25;
edge = 0.04;

Box(1) = {0, 0, 0, length, width, height};
Cylinder(2) = {length/2, width/2, 0, 0, 0, height, radius};
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

// Walls are picked by where they lie, as their numbers change with the geometry.
d = 1e-3;
bottom[] = Surface In BoundingBox{-d, -d, -d, length + d, width + d, d};
top[] = Surface In BoundingBox{-d, -d, height - d, length + d, width + d, height + d};
hole[] = Surface In BoundingBox{d, d, -d, length - d, width - d, height + d};
sides[] = Surface{:};
sides[] -= {bottom[], top[], hole[]};

Physical Volume("part") = {3};
Physical Surface("bottom") = {bottom[]};
Physical Surface("top") = {top[]};
Physical Surface("hole") = {hole[]};
Physical Surface("sides") = {sides[]};

Mesh.MeshSizeMin = edge;
Mesh.MeshSizeMax = edge;
