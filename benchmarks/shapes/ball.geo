SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 0.65};
Mesh.MeshSizeMax = 0.15;
