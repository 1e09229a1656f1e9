SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1.2, 1};
Disk(2) = {0.6, 0.65, 0, 0.2};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
Mesh.MeshSizeMax = 0.07;
