defaults:
  - default

app_name: foamexp
template: |
  The stiffness, strength, conductivity and shape of a foam: as voxels, struts, shells or plane beams.

  Usage: python -m foamexp [-m] [key=value ...]

    python -m foamexp geometry=voxels geometry.path=scan.tif    the stiffness of a CT volume
    python -m foamexp geometry=fitted3d geometry.path=slice.png the foam behind one cut
    python -m foamexp geometry=voronoi3d geometry.cells=open    a random foam of struts
    python -m foamexp geometry=lattice3d geometry.cell=octet    a lattice
    python -m foamexp geometry=real3d geometry.path=struts.csv  your own frame
    python -m foamexp                                  a small size study on Wang tiles
    python -m foamexp bc=mkbc size=300                 the lower bound of 300 x 300 tiles
    python -m foamexp geometry=real geometry.path=slice.png     trace an image, solve it
    python -m foamexp geometry.path=slice.png 'size=[5,20,100]' compress it into tiles
    python -m foamexp geometry=voronoi 'size=[2,6]' 'export=[csv]'
    python -m foamexp -m geometry=voronoi,real,tiles size=6     a sweep, merged into one result
    python -m foamexp -m geometry=voxels 'geometry.path=scans/*.tif'   a table of specimens
    python -m foamexp +experiment=paper                the tables and figures of the paper
    python -m foamexp +experiment=alporas              foams in space beside a handbook's

  Keys, with the default first:

    geometry=tiles           random tilings of a set of Wang tiles
      geometry.path          an image to compress, builtin, a saved tileset.nc, or a table of
                             tiles (null: a generated set)
      geometry.bow           generated: rise of a wall over its length (null: calibrated)
      geometry.codes         image: edge codes in each direction (null: 4, for 32 tiles)
      geometry.tile_length   image: in mean cell sides (null: searched for)
      geometry.overlap       image: of samples at a seam, in mean cell sides (null: searched for)
      geometry.budget        image: designs that the search tries (null: 1500)
      geometry.seed          image: the tile set's own seed (null: 0)
      geometry.periodic      draw tilings whose opposite sides match, for bc=periodic (false)
    geometry=voronoi         straight walls between seeds
      geometry.path          an image whose pore centroids are the seeds (null: random)
      geometry.spacing       least distance between random seeds, in cell sides (0.78)
    geometry=real            a specimen with its walls as they are
      geometry.path          an image, or a network: a table of x1,y1,x2,y2, [nodes.csv,elements.csv],
                             or a .msh, .vtk, .vtu, .inp, .tess, .dxf, .svg or .mat file
                             (null: a built-in image)
      geometry.pixel_size    metres per pixel or unit; moduli at a given fraction do not need it
    the keys of an image     each null is guessed, and tracing.png shows the result
      geometry.walls         light or dark
      geometry.threshold     the grey value between walls and pores, on the file's scale
      geometry.gap           close gaps in walls up to this many pixels (0: none)
      geometry.crop          [left,top,right,bottom] pixels to cut away, such as a scale bar
      geometry.slice         of a stack, from 0
      geometry.insist        true: solve a tracing or a network that seems to be no sound foam
      geometry.raw           true: take the greys as they are, neither cleaned nor retouched
    geometry=lattice         regular cells
      geometry.cell          hexagonal, square, triangular or kagome
    geometry=voxels          a CT volume, with bc=[kubc,core,mixed] and solver=multigrid
      geometry.path          a TIFF stack, a folder or pattern of slices, or a NRRD, MetaImage,
                             NIfTI, HDF5, netCDF, NumPy or raw file (null: a built-in foam)
      geometry.pixel_size    a voxel's side in metres, or [x,y,z] (null: the file's)
      geometry.walls         light or dark (null: guessed)
      geometry.segmentation  of greys: restore (the default), threshold or graded
      geometry.threshold     the grey value between solid and pores, for a plain threshold
      geometry.fraction      or else the weighed solid fraction (null: found in the scan)
      geometry.greys         of [the pores,the solid] (null: estimated)
      geometry.refine        restored bricks along a voxel, from 1 to 2 (null: by the walls)
      geometry.crop          voxels to cut at [low x,y,z, high x,y,z] (null: found; zeros: none)
      geometry.mask          a volume that marks the specimen, pores included (null: found)
      geometry.resolution    of an STL, OBJ, PLY or 3MF surface: voxels along its longest side
      geometry.box           of a surface: three sides or two corners, in its unit (null: all)
      geometry.bin           merge so many voxels along each axis (1)
      geometry.blocks        a block's side in voxels (null: blocks only if the whole does not fit)
      geometry.tile_length   voxels to one size (null: a quarter of the shortest side)
      geometry.dataset       the array or channel, of a file with several
      geometry.shape         of a raw file, as [x,y,z]; with geometry.dtype and geometry.offset
    geometry=fitted3d        closed-cell foams whose cuts measure as an image does, with bc=periodic
      geometry.path          a cut in xy, or [that,a cut in xz] (null: a built-in image); it takes
                             the keys of an image, and geometry.insist solves a poor fit too
      geometry.solved_as     frame or voxels (null: voxels where the walls are thick)
    geometry=voronoi3d       a random foam in space, with bc=periodic and size=1
      geometry.cells         closed (walls) or open (struts)
      geometry.spacing       least distance between seeds, in cell sides (0.8)
      geometry.spread        standard deviation of the cells' sides over their mean (0)
      geometry.stretch       of the cells along z, or along [x,y,z] (1)
      geometry.bow           a wall's rise over the root of its area, or a strut's over its length
      geometry.wave          closed: a smooth warp about 1.8 cells long, in cell sides (0)
      geometry.ripple        closed: and one about 0.7 cells long (0)
      geometry.uneven        closed: standard deviation of the walls' thickness over its mean (0)
      geometry.fillets       closed: share of the solid that rounds the edges (0)
      geometry.solved_as     closed: frame, or voxels
      geometry.edge_share    closed: share of the solid in struts along the edges (0)
      geometry.missing       closed: share of the walls that are left out (0)
    geometry=lattice3d       regular cells in space, with bc=periodic
      geometry.cell          kelvin, weaire_phelan, octet, cubic, bcc or diamond
      geometry.cells         open, or closed where the cell has faces
    geometry=tpms            a lattice about a minimal surface, with bc=periodic
      geometry.surface       gyroid, schwarz_p, diamond, iwp or neovius
      geometry.solid         sheet, or network
      geometry.fraction      the solid's share (0.2)
      geometry.cell_side     of the cubic period, in metres (3.4e-3)
      geometry.periods       along a block of size 1 (3)
      geometry.resolution    voxels along a cell (by its thinnest wall or neck)
    geometry=real3d          your own struts or walls, with bc=[kubc,core,mkbc]
      geometry.path          a table of x1,y1,z1,x2,y2,z2, or a .msh, .vtk, .vtu, .inp or .tess
      geometry.pixel_size    metres per unit of the file
      geometry.box           three lengths or three vectors (null: the nodes' bounding box)
      geometry.cells         open: its struts alone, or closed: its walls
      geometry.depths        the column or field of the depths, also under real and tiles; for an
                             .inp, radius or diameter (null: known by its name)
      geometry.insist        true: solve a closed surface as thin walls (false)
    a frame, for all three
      geometry.junctions     solid: members overlap and stiffen where they meet; or plain
      geometry.mesh_size     side of the walls' triangles, in cell sides
    section=auto             a network file's own depths; without them, or with a section.fraction,
                             as volume_fraction
    section=volume_fraction  a beam's depth, a strut's diameter or a wall's thickness from
                             section.fraction, the solid fraction (0.086)
    section=fixed            the same from section.depth, in metres
    section=pictured         for geometry=fitted3d: the picture's fraction, or section.fraction
    section=measured         each depth from the image or file, for geometry=real, real3d or tiles
    section=specimen         the depth that geometry=real gives an image at section.fraction;
                             section.path, section.pixel_size, section.walls, section.gap,
                             section.threshold, section.crop, section.slice, section.insist,
                             section.raw
                             (the geometry's)
    material=alporas         material.young (70e9 Pa), material.poisson (0.35),
                             material.shear_coefficient (5/6), material.exponent (2).
                             material.strength (the yield stress; null: assumed),
                             material.hardening (0), material.typical_of (a name for it),
                             material.conductivity (W/(m K); null: assumed),
                             material.pore_conductivity (0; still air has 0.026).
                             Several solids in voxels: material.young=[3e9,70e9]
    material=bone            or material=aluminium, material=titanium, material=steel,
                             material=polyurethane, material=pvc, material=pla
    analysis=[elasticity]    what is computed: the stiffness and its moduli; one, or a list
    analysis=strength        in space: the curve in compression, its proof stress, and buckling
      analysis.strength.curve  false: Pistoia's failure load alone (true)
    analysis=buckling        in space: the first linear buckling stress, and its mode
    analysis=shape           in space: thickness, pore and cell size, connectivity and fabric
    analysis=conductivity    the thermal conductivity, with its bounds and best estimate
    axes=null                those that platens, strength and buckling load (null: all that can be)
    bc=[kubc,mkbc]           kubc is the upper bound and mkbc the lower; one, or a list
      bc.mkbc.rim            exact; or nodal, the paper's discretization, which is no true bound
    bc=periodic              for lattices, random Voronoi foams, periodic tilings, and in space
    bc=core                  an estimate from one specimen: stress over strain in its interior
    bc=mixed                 in space: as if the specimen were mirrored in its faces, and repeated;
                             with core, it gives the best estimate from a small specimen
    bc=platens               in space: E along each axis between platens, as a test machine finds it
      bc.platens.ends        clamped or sliding
    size=null                side of the domain in tile lengths; one, or a list
                             (null: [1,2,5,10,20], 1 in space, or a specimen whole); a tile
                             length is 5 cells, except for volumes and for tiles from a file
    realizations=8           random domains, or windows of a specimen, of each size
    seed=0
    tolerance=0.05           relative error for which to find the size and realizations needed
    solver=auto              or direct; or, for tiles only, dissection or bddc
                             (bddc: solver.tolerance, solver.max_iterations)
    solver=multigrid         for volumes: solver.tolerance (1e-4), solver.max_iterations (2000)
    executor=local           executor.workers processes (null: one for each core)
    executor=dask            a cluster at executor.address (null: one on this machine)
    export=[]                saves what was solved: vtu (ParaView), vti (a volume's stresses), inp
                             (Abaqus), csv (beams or struts), tif (a volume or a frame, as voxels),
                             ccx (a frame, for CalculiX), stl (any solid in space, to print)
    report=true              write report.html and its figures
    tracking=true            log to MLflow, in runs/mlflow.db

  Results go to a new folder under runs/, or to hydra.run.dir=FOLDER, in place of an earlier run.
  Each solve is saved as it ends, so the same command goes on where it stopped.
  Jobs of a sweep run side by side with hydra/launcher=joblib, submitit_local or submitit_slurm.
  Under submitit a job may run for hydra.launcher.timeout_min (60) minutes.
  To rebuild a report: python -m foamexp.report FOLDER
  To browse past runs:
    MLFLOW_DISABLE_TELEMETRY=true MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false mlflow ui --workers 1 --backend-store-uri sqlite:///runs/mlflow.db
  Quote a list for the shell. --cfg job prints the settings, and --hydra-help Hydra's flags.
