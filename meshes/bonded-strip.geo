// A strip of 0.2 m by 0.05 m in quadrilaterals: steel and aluminium, bonded along a slanted joint.
// Lengths are in metres.
Point(1) = {0, 0, 0};
Point(2) = {0.09, 0, 0};
Point(3) = {0.2, 0, 0};
Point(4) = {0.2, 0.05, 0};
Point(5) = {0.11, 0.05, 0};
Point(6) = {0, 0.05, 0};

For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};

Curve Loop(1) = {1, 7, 5, 6};
Curve Loop(2) = {2, 3, 4, -7};
Plane Surface(1) = {1};
Plane Surface(2) = {2};

Transfinite Curve{1, 2, 4, 5} = 25;
Transfinite Curve{3, 6, 7} = 13;
Transfinite Surface{1, 2};
Recombine Surface{1, 2};

Physical Surface("steel") = {1};
Physical Surface("aluminium") = {2};
Physical Curve("left") = {6};
Physical Curve("right") = {3};
Physical Curve("sides") = {1, 2, 4, 5};
