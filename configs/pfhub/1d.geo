// PFHub benchmark 1d: the surface of a sphere of radius 100.
SetFactory("OpenCASCADE");
edge = 1.9;

Sphere(1) = {0, 0, 0, 100};
Delete { Volume{1}; } // keeps its surface

Mesh.MeshSizeMin = edge;
Mesh.MeshSizeMax = edge;
