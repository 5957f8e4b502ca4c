<?xml version="1.0" encoding="UTF-8"?>
<!-- Generated from the readers' declarations. Older shared MIME databases lack many of these types, or give their extensions to others. -->
<mime-info xmlns="http://www.freedesktop.org/standards/shared-mime-info">
  <mime-type type="model/obj"><comment>OBJ 3D model</comment><glob pattern="*.obj" weight="60"/></mime-type>
  <mime-type type="model/stl"><comment>STL 3D model</comment><glob pattern="*.stl" weight="60"/></mime-type>
  <mime-type type="model/x-ply"><comment>PLY 3D model</comment><glob pattern="*.ply" weight="60"/></mime-type>
  <mime-type type="model/gltf+json"><comment>GLTF 3D model</comment><glob pattern="*.gltf" weight="60"/></mime-type>
  <mime-type type="model/gltf-binary"><comment>GLB 3D model</comment><glob pattern="*.glb" weight="60"/></mime-type>
  <mime-type type="model/x-vrm"><comment>VRM 3D model</comment><glob pattern="*.vrm" weight="60"/></mime-type>
  <mime-type type="model/3mf"><comment>3MF 3D model</comment><glob pattern="*.3mf" weight="60"/></mime-type>
  <mime-type type="model/x-fbx"><comment>FBX 3D model</comment><glob pattern="*.fbx" weight="60"/></mime-type>
  <mime-type type="model/vnd.usdz+zip"><comment>USDZ 3D model</comment><glob pattern="*.usdz" weight="60"/></mime-type>
  <mime-type type="model/x-usd"><comment>USD 3D model</comment><glob pattern="*.usd" weight="60"/><glob pattern="*.usdc" weight="60"/></mime-type>
  <mime-type type="model/vnd.usda"><comment>USDA 3D model</comment><glob pattern="*.usda" weight="60"/></mime-type>
  <mime-type type="model/vnd.collada+xml"><comment>DAE 3D model</comment><glob pattern="*.dae" weight="60"/></mime-type>
  <mime-type type="model/x-collada+zip"><comment>ZAE 3D model</comment><glob pattern="*.zae" weight="60"/></mime-type>
  <mime-type type="model/x-off"><comment>OFF 3D model</comment><glob pattern="*.off" weight="60"/></mime-type>
  <mime-type type="model/step"><comment>STEP 3D model</comment><glob pattern="*.step" weight="60"/><glob pattern="*.stp" weight="60"/></mime-type>
  <mime-type type="model/step+zip"><comment>STPZ 3D model</comment><glob pattern="*.stpz" weight="60"/></mime-type>
  <mime-type type="model/iges"><comment>IGES 3D model</comment><glob pattern="*.iges" weight="60"/><glob pattern="*.igs" weight="60"/></mime-type>
  <mime-type type="application/vnd.las"><comment>LAS point cloud</comment><glob pattern="*.las" weight="60"/></mime-type>
  <mime-type type="application/vnd.laszip"><comment>LAZ point cloud</comment><glob pattern="*.laz" weight="60"/></mime-type>
  <mime-type type="model/e57"><comment>E57 point cloud</comment><glob pattern="*.e57" weight="60"/></mime-type>
  <mime-type type="model/x-pcd"><comment>PCD point cloud</comment><glob pattern="*.pcd" weight="60"/></mime-type>
  <mime-type type="model/x-ptx"><comment>PTX point cloud</comment><glob pattern="*.ptx" weight="60"/></mime-type>
  <mime-type type="model/x-xyz"><comment>XYZ point cloud</comment><glob pattern="*.xyz" weight="60"/></mime-type>
  <mime-type type="model/x-pts"><comment>PTS point cloud</comment><glob pattern="*.pts" weight="60"/></mime-type>
  <mime-type type="model/x-splat"><comment>SPLAT 3D model</comment><glob pattern="*.splat" weight="60"/></mime-type>
  <mime-type type="model/x-spz"><comment>SPZ 3D model</comment><glob pattern="*.spz" weight="60"/></mime-type>
  <mime-type type="model/x-sog"><comment>SOG 3D model</comment><glob pattern="*.sog" weight="60"/></mime-type>
</mime-info>
