/* For shadow maps and other passes that need only a mesh's shape. */
void main()
{
  vec4 P = vec4(transformed(first_instance + gl_InstanceID, 0, vec4(position, 1.0)), 1.0);
  gl_Position = projection * P;
  linear_depth = dot(depth_row, P);
#ifdef TEXTURED
  image_place = image_coordinates(uv);
#endif
}
