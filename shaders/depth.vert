/* For shadow maps and other passes that need only a mesh's shape. */
void main()
{
  vec4 P = vec4(transformed(first_instance + gl_InstanceID, 0, vec4(position, 1.0)), 1.0);
  gl_Position = projection * P;
  linear_depth = dot(depth_row, P);
#ifdef SHADOW
  if (sieve.x > 0.0 && (int(links_of(first_instance + gl_InstanceID)) & int(sieve.x)) == 0) {
    gl_Position = vec4(2.0, 2.0, 2.0, 1.0); /* shadow linking leaves it out */
  }
#endif
#ifdef PAINT_ALPHA
  painted_alpha = paint.a;
#endif
#ifdef TEXTURED
  image_place = image_coordinates(uv);
#endif
}
