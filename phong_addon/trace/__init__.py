"""The light that arrives at given points. No bpy: rays go through `rays.Caster`. Start with `tracer`."""
