void main()
{
  int number = first_instance + gl_InstanceID;
  vec3 P = transformed(number, 0, vec4(position, 1.0));
  vec3 N = unit(transformed(number, 3, vec4(normal, 0.0)));
  gl_Position = scene.view_projection * vec4(P, 1.0);

  vec3 surface = material.color.rgb;
#ifdef PAINTED
  surface *= entering(paint);
#endif
#ifdef TEXTURED
  image_place = image_coordinates(uv);
#endif

#ifdef PER_PIXEL
  world_position = P;
  world_normal = vec4(N, dot(P, N));
  modulated = surface;
#else
#  ifdef PER_FACE
  P = transformed(number, 0, vec4(center, 1.0));
#  endif
  Terms terms = shade(P, N, 0.0);
  modulated = surface * terms.modulated;
  added = terms.added;
#endif

#ifdef AS_BAKED
  /* The steps of phong_addon/bake/values.py. What is blended across the face is the stored colour. */
#  ifdef TEXTURED
  if (scene.baked.x < CONTENT_LIGHT) {
    modulated *= entering(sample_image(image_place, vec2(0.0), vec2(0.0)).rgb);
  }
#  endif
  added += modulated;
  if (scene.baked.x >= CONTENT_SHADOW) {
    added = vec3(scene.baked.x == CONTENT_SHADOW ? terms.shadow.x / max(terms.shadow.y, 1e-30) : 1.0);
  }
#  ifdef MULTIPLIED
  added *= entering(multiply);
#  endif
  added = leaving(added * scene.baked.y);
  added = min(scene.baked.w > 0.0 ? vec3(luminance(added)) : added, scene.baked.z);
#endif
}
