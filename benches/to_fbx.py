"""Have Blender export a glTF as FBX, as an artist would.

usage: to_fbx.py IN.glb OUT.fbx
"""

import sys

import bpy

if __name__ == "__main__":
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=sys.argv[1], disable_bone_shape=True)
    bpy.ops.export_scene.fbx(filepath=sys.argv[2], add_leaf_bones=False, bake_anim_use_all_actions=False)
