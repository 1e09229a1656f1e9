// PFHub benchmark 1c: a T with the stem [0, 20] x [0, 100] and the bar [-40, 60] x [100, 120].
edge = 1;

x[] = {0, 20, 20, 60, 60, -40, -40, 0};
y[] = {0, 0, 100, 100, 120, 120, 100, 100};
For k In {0:7}
  Point(k + 1) = {x[k], y[k], 0, edge};
EndFor
For k In {1:8}
  Line(k) = {k, k % 8 + 1};
EndFor
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};

Physical Surface("domain") = {1};
Physical Curve("outline") = {1:8};
