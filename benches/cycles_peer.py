"""Path-trace a glTF with Blender's Cycles, under a panorama and before a grey backdrop.

usage: cycles_peer.py MODEL SKY.hdr OUT.png SIDE FOV EYE TARGET      (points are X,Y,Z in the model's axes)
"""

import math
import sys

import bpy
from mathutils import Vector

BACKDROP = 0.18


def surround(panorama: str) -> None:
    """The panorama lights and is reflected. What is seen directly or through glass is the backdrop."""
    bpy.context.scene.world = bpy.data.worlds.new("surroundings")
    tree = bpy.context.scene.world.node_tree

    def node(kind: str, *sources: object) -> bpy.types.Node:
        made = tree.nodes.new(f"ShaderNode{kind}")
        for source, socket in zip(sources, made.inputs, strict=False):
            tree.links.new(source, socket)
        return made

    # Blender's panoramas face +X, a quarter turn from glTF's front.
    turned = node("Mapping", node("TexCoord").outputs["Generated"])
    turned.inputs["Rotation"].default_value.z = -math.pi / 2
    sky, rays = node("TexEnvironment", turned.outputs[0]), node("LightPath").outputs
    sky.image = bpy.data.images.load(panorama)
    seen = node("Math", rays["Is Camera Ray"], rays["Is Transmission Ray"])
    seen.use_clamp = True
    either = node("MixRGB", seen.outputs[0], sky.outputs[0])
    either.inputs[2].default_value = BACKDROP, BACKDROP, BACKDROP, 1
    tree.links.new(either.outputs[0], tree.nodes["Background"].inputs["Color"])


def z_up(point: str) -> Vector:
    x, y, z = map(float, point.split(","))
    return Vector((x, -z, y))


def main(model: str, panorama: str, output: str, side: str, fov: str, eye: str, target: str) -> None:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.ops.import_scene.gltf(filepath=model)
    surround(panorama)
    scene, lens, sight = bpy.context.scene, bpy.data.cameras.new("lens"), z_up(target) - z_up(eye)
    lens.angle, lens.clip_start, lens.clip_end = (
        math.radians(float(fov)),
        sight.length / 100,
        sight.length * 9,
    )
    scene.camera = bpy.data.objects.new("camera", lens)
    scene.camera.location, scene.camera.rotation_euler = z_up(eye), sight.to_track_quat("-Z", "Y").to_euler()
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 48, False
    scene.render.resolution_x = scene.render.resolution_y = int(side)
    scene.view_settings.view_transform, scene.render.filepath = "Khronos PBR Neutral", output
    bpy.ops.render.render(write_still=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
