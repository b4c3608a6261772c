// A plate of 0.3 m by 0.2 m with a round hole, in curved triangles. Lengths are in metres.
SetFactory("OpenCASCADE");

Rectangle(1) = {0, 0, 0, 0.3, 0.2};
Disk(2) = {0.11, 0.10, 0, 0.025};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};

hole() = Curve In BoundingBox{0.08, 0.07, -0.01, 0.14, 0.13, 0.01};
edges() = Curve{:};
edges() -= hole();

Physical Surface("plate") = {3};
Physical Curve("edges") = edges();
Physical Curve("hole") = hole();

Mesh.MeshSizeMin = 0.01;
Mesh.MeshSizeMax = 0.01;
Mesh.ElementOrder = 2;
