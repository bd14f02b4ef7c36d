# A small warehouse of 24 x 16 m, drawn for this project, in the format of Nav2's map_server.
image: site.png
mode: trinary
resolution: 0.05
origin: [-0.5, -0.5, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
