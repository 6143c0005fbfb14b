function text = gradart_read_text(file)
% The content of a UTF-8 file, or '' if it is absent.

text = '';
fid = fopen(file, 'r');
if fid < 0, return; end
bytes = fread(fid, [1 Inf], 'uint8=>uint8');
fclose(fid);
if numel(bytes) >= 3 && isequal(bytes(1:3), uint8([239 187 191]))  % Notepad's byte-order mark
    bytes = bytes(4:end);
end
if ~isempty(bytes)
    text = native2unicode(bytes, 'UTF-8');
end
end
