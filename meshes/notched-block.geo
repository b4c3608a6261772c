// A block of 0.1 m by 0.04 m by 0.03 m in tetrahedra, with a notch across its top. Lengths are in metres.
SetFactory("OpenCASCADE");

Box(1) = {0, 0, 0, 0.1, 0.04, 0.03};
Box(2) = {0.045, 0, 0.02, 0.01, 0.04, 0.01};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

e = 1e-4;
Physical Volume("block") = {3};
Physical Surface("left") = Surface In BoundingBox{-e, -e, -e, e, 1, 1};
Physical Surface("right") = Surface In BoundingBox{0.1 - e, -e, -e, 1, 1, 1};
Physical Surface("front") = Surface In BoundingBox{-e, -e, -e, 1, e, 1};
Physical Surface("back") = Surface In BoundingBox{-e, 0.04 - e, -e, 1, 1, 1};
Physical Surface("bottom") = Surface In BoundingBox{-e, -e, -e, 1, 1, e};
Physical Surface("top") = Surface In BoundingBox{-e, -e, 0.03 - e, 1, 1, 1};
Physical Surface("notch") = Surface In BoundingBox{0.045 - e, -e, 0.02 - e, 0.055 + e, 1, 1};

Mesh.MeshSizeMin = 0.006;
Mesh.MeshSizeMax = 0.006;
