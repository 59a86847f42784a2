## Shows model.glb from its first camera, and posts the picture. Arguments: the server, a width, a height.
extends SubViewport

const FRAMES_TO_SETTLE := 3


func _ready() -> void:
	var arguments := OS.get_cmdline_user_args()
	size = Vector2i(arguments[1].to_int(), arguments[2].to_int())
	add_child(_load_model("res://model.glb"))
	for _frame in FRAMES_TO_SETTLE:
		await RenderingServer.frame_post_draw
	var png := get_texture().get_image().save_png_to_buffer()
	$Upload.request_raw(arguments[0] + "/picture", [], HTTPClient.METHOD_POST, png)


## The editor's importer reads a glTF with this same class. Its first camera becomes the current one.
func _load_model(path: String) -> Node:
	var reader := GLTFDocument.new()
	var contents := GLTFState.new()
	if reader.append_from_file(path, contents) != OK:
		push_error("Godot could not read the model")
	return reader.generate_scene(contents)
