# The loading bay, where forklifts work. A mask has its own origin and resolution.
image: site_keepout.png
mode: trinary
resolution: 0.1
origin: [10.5, -0.5, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
